# A rule for the Helm chart prometheus-community/prometheus-adapter. Append it to the rules.external that you have:
# Helm replaces lists, so this file serves as it is only where you have none.
# Without Helm, put this rule under externalRules in the adapter's config.
rules:
  external:
    - seriesQuery: apem_recommended_replicas
      # The HPA adds up the series that it is given, and a standby exports one too.
      metricsQuery: max by (service, tier) (<<.Series>>{<<.LabelMatchers>>})
      resources:
        namespaced: false # the series carry apemd's namespace, not the HPA's
