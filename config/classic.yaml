# yaml-language-server: $schema=config.schema.json
# Textbook charts on known baselines, for a plant whose procedures name them.
monitors:
  - name: x-bar              # `value` is a subgroup, such as [74.03, 74.002, 74.019, 73.992, 74.008]
    streams: "*/diameter"
    baseline: {mean: 74, sd: 0.01}
    after_alarm: restart     # an event for every signal, and no follow-up
    detectors:
      - {kind: shewhart, sigmas: 3}

  - name: tabular-cusum      # k = 0.5 and h = 5, in standard deviations
    streams: "*/viscosity"
    baseline: {mean: 10, sd: 1}
    after_alarm: restart
    detectors:
      - {kind: cusum, shift: 1, threshold: 5}

  - name: fraction-defective
    streams: "*/defects"
    family: binomial
    baseline: {p: 0.085}
    detectors:
      - {kind: cusum, direction: up, to: 0.11, threshold: 12.043}

  - name: ewma               # its limits come from the budget
    baseline: {mean: 0, sd: 1}
    false_alarm_every: 370
    detectors: [ewma]
