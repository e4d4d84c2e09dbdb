"""Finds the *stops* of a model: the times at which its rates switch or pulse, or an event is due.

An adaptive solver takes long steps where little happens, and could pass over a short intervention
without noticing it. So no step may pass a stop. Start with the `Clock` in `switching_times.py`.
"""
