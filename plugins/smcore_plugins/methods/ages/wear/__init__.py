"""The particle filter for a model of wear, which checks `wear-filter`.

It shares only the model and the reading of the sensors with that method. Stays are drawn in
continuous time, and each particle has the law of the unit's own effects for its own history.
"""
