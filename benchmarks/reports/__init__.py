"""Records as tables, figures and a page. Nothing here runs an estimator."""
