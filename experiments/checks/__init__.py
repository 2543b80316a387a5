"""What could make a study's finding false, looked for in every study."""
