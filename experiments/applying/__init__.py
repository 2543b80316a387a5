"""A saved model put to use: on a second cohort, and on one person; and a norm made for that."""
