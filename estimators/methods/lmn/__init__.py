"""A reimplementation of the variational Bayes method of Loaiza-Maya and Nibbering."""
