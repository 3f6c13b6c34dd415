"""The built-in plugins. Each loads through the `smcore` entry points, as any other does."""
