executor: slurm
jobs: 200
# Each attempt asks for more memory and time.
retries: 2
latency-wait: 60
