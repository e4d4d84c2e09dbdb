# The ILP scheduler stalls on many equal jobs.
scheduler: greedy
# The names of intermediate files carry digests of their settings and of the code.
rerun-triggers: [mtime, params]
rerun-incomplete: true
keep-going: true
# The workflow locks the results folder itself, with a lock that ends with its process.
nolock: true
