"""Ask one question at many values of a model's parameters."""
