"""`solve`, the one way to integrate a system. Only this folder fills the integrator's workspace."""
