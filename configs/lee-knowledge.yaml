# Lee's knowledge-based baseline, after Bello and Pickens. It reads no label: EM fits each song alone.
extends: lee-chroma
features: [chroma, {kind: normalise, norm: max}]
emission: known-gaussian
structure: adaptive
