"""``skabr review``: a page on which a rater looks at every recording and corrects its peaks."""
