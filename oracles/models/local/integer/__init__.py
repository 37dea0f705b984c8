"""The fastest path on x86: the whole forward pass in C kernels, with integer multiplications.

A layer of a Llama-like model takes five C calls (seven for Gemma), because torch spends more than
half of a small model's time between its multiplications. In any other model, only the linear
layers are replaced by the same product; ../t5.py runs T5's without padding. ../hardware.py decides
when either way is used.

Each row of inputs and of weights has its own scale. With 16 bits, rows are scaled by their length,
so that no 32-bit sum can overflow. Without VNNI, bytes are summed in 16 bits, on rows scaled
likewise. Plain rounding to 8 bits changes verdicts, so there:

1. each input channel's mean is taken out, with a second mean for a text's first token;
2. channels are scaled by how much they vary and how much they matter to a text's likelihood;
3. a Hadamard rotation spreads outliers over the row;
4. the most sensitive tenth of the weights keeps 16 bits. A larger share gains little.

The calibrations of the default debater and of `smollm2` are shipped, and
`python -m oracles.models.calibrate` makes them again. A GGUF file, a large model and one that is
not Llama-like are calibrated in the one forward pass that packs them, with no gradients and no
16-bit tenth. A large model keeps 16 bits only in the matrices that meet massive inputs.
"""
