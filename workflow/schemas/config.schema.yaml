$schema: https://json-schema.org/draft/2020-12/schema
description: config/config.yaml, with whatever `--config` and `--configfile` lay over it.
type: object
properties:
  studies:
    description: A list of study files, as paths or as names of files in config/studies/.
    type: [array, string]
    items: {type: [string, number]}
    minItems: 1
    minLength: 1
  results:
    description: The folder for the results.
    type: [string, number]
    default: results
  papers:
    description: Whether to reproduce the papers, true or false.
    type: [boolean, integer, string, "null"]
    pattern: (?i)^(true|false|yes|no|on|off|y|n)$
required: [studies]
