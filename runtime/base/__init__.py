"""What everything else in the runtime stands on."""
