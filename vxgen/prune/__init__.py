"""`vxgen prune`: the part of a workspace that some projects need."""
