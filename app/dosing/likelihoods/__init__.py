"""Pure functions of counts, each for many trial states at once: GLRs, and `posteriors`.

The four GLRs of toxicity are in `binomial`, `isotonic`, `power` and `logistic`. Each is
(largest likelihood with p_c <= target) / (largest likelihood with p_c >= target). Every
log-likelihood here is concave, so one of the two is the overall maximum and the other lies on
p_c = target. Each `log_glr` needs patients at the current level c of every state.

`patients` may be effective counts, in which a pending patient is a fraction. DLTs are whole.
"""
