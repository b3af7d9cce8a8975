# Chen et al.: explicit durations of up to 20 beats, from the likeliest of four duration models.
extends: chen-hmm
structure: {kind: durations, models: 4, longest: 20}
