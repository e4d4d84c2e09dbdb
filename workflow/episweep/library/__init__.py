"""What only a Python session needs: whole studies, their results, and how both are shown."""
