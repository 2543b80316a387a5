"""All that depends on the kind of thing that a study predicts."""
