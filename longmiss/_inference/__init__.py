"""Results, summaries, contrasts and pooling, shared by the models."""
