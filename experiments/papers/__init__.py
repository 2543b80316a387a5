"""The tables and figures of the three papers, from the data of a study."""
