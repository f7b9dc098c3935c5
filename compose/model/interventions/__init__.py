"""What can be known of interventions before a run: when they fall due, and whether their order matters."""
