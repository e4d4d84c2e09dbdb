"""What `episweep describe` derives from a model: its equations, R0, equilibria and elasticities."""
