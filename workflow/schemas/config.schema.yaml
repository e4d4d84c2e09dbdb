$schema: https://json-schema.org/draft/2020-12/schema
description: config/config.yaml, with whatever `--config` and `--configfile` lay over it.
type: object
properties:
  studies:
    description: Paths of study files, or names of files in config/studies/.
    type: [array, string]
    items: {type: [string, number]}
    minItems: 1
    minLength: 1
  results:
    description: The folder for the results.
    type: string
    default: results
  papers:
    description: Whether to reproduce the papers. By default, unless `studies` is overridden.
    enum: [true, false, 1, 0, "true", "false", "yes", "no", null]
required: [studies]
