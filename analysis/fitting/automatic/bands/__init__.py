"""From fitted curves to the bands that a spectroscopist would name."""
