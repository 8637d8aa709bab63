"""Makes and updates cards. Only this part of the estimator imports numpy."""
