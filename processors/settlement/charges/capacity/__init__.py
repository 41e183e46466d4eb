"""The capacity market's monthly charges. `processors.capacity` works out their determinants and applies them."""
