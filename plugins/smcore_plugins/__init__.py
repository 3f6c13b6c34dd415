"""The built-in methods. Each loads through the `smcore` entry points, as any other plugin does."""
