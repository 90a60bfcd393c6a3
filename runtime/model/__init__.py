"""What the compiler tells the runtime, as types. It imports nothing from outside itself."""
