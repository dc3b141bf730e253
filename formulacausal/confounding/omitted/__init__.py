"""The omitted-variable bounds of Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis."""
