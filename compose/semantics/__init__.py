"""What a closed model means to every engine: its generator, when interventions are due, and what a run gives."""
