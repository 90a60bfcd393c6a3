"""What `vxgen init` writes."""
