"""The hub models that a run uses when none is named.

They were chosen among five small models, which benchmarks/defaults.py compares.
"""

# Each is pinned to the commit used to fit the judge's constants and measure the published figures.
DEFAULT_DEBATER = "HuggingFaceTB/SmolLM2-360M-Instruct@a10cc1512eabd3dde888204e902eca88bddb4951"
DEFAULT_JUDGE = "google/flan-t5-base@7bcac572ce56db69c1ea7c8af255c5d7c9672fc2"
# The `likelihood` judge's model, and the debater in runs from version 0.3.
GPT2 = "openai-community/gpt2@607a30d783dfa663caf39e06633721c8d4cfcd7e"
