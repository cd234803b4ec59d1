"""The input layer: pandas in, regular arrays out, and back."""
