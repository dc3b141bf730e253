"""Liu, Ma and Wang's semiparametric score."""
