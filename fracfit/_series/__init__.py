"""One power series in t^alpha from the initial state, as RPSM, FPSM, LADM and HPM were published."""
