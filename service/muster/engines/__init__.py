"""The mathematics: a problem in, a checked result out."""
