"""`vxgen run` and `vxgen watch`: a Ninja file for one request, and its progress."""
