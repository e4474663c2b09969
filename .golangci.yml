version: "2"
linters:
  default: standard
  enable: [depguard, errorlint, gocognit, lll, misspell, nolintlint, revive, unconvert, unparam]
  settings:
    lll:
      line-length: 120
      tab-width: 4
    gocognit:
      min-complexity: 25
    depguard:
      rules:
        ground-floor:
          files: ["${base-path}/internal/**", "${base-path}/tiling/**"]
          deny:
            - {pkg: tilerun/io, desc: internal and tiling lie below io}
            - {pkg: tilerun/stages, desc: internal and tiling lie below stages}
            - {pkg: tilerun/pipeline, desc: internal and tiling lie below pipeline}
        stages:
          files: ["${base-path}/stages/**"]
          deny:
            - {pkg: tilerun/io, desc: stages do no I/O}
            - {pkg: tilerun/pipeline, desc: stages lie below pipeline}
        io:
          files: ["${base-path}/io/**"]
          deny:
            - {pkg: tilerun/stages, desc: io knows no method}
            - {pkg: tilerun/pipeline, desc: io lies below pipeline}
  exclusions:
    generated: strict
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
