"""Difference in differences with staggered adoption: `fc.did`."""
