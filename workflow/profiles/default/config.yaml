# The ILP scheduler stalls on many equal jobs.
scheduler: greedy
# The names of intermediate files carry digests of their settings and of the code.
rerun-triggers: [mtime, params]
# A job renames its output into place when it is whole, so whatever exists is complete.
ignore-incomplete: true
keep-going: true
# The workflow locks the results folder itself, with a lock that ends with its process.
nolock: true
