"""The results of studies that are composed of several fits: `fc.did` and `fc.late`."""
