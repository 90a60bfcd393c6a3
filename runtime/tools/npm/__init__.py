"""How npm and pnpm start a script, so that we can do it in their place."""
