"""Time steppers: adaptive BDF, and the IMEX schemes of Dedalus."""
