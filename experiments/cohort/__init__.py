"""The subjects of a study: who they were, and how their visits agree."""
