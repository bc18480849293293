.PHONY: bench days week upgrades

bench: ## Benchmark the solver (DATA=folder adds public data sets, ONLY=section,... picks sections)
	go run ./hack/bench -data '$(DATA)' -only '$(ONLY)'

days week:
	go run ./hack/bench/days $(if $(filter week,$@),-week) -data '$(DATA)' -only '$(ONLY)' -parallel $(or $(PARALLEL),3) \
		-descheduler '$(DESCHEDULER)' -karpenter '$(KARPENTER)' -karpenter-speed $(or $(KARPENTER_SPEED),1)
days: ## Compare node-hours and evictions over two autoscaled days (DATA=folder; KARPENTER, ONLY, PARALLEL)
week: ## Run a week beside the descheduler and Karpenter (DATA=folder; DESCHEDULER, KARPENTER, KARPENTER_SPEED, ONLY, PARALLEL)

upgrades: ## Count the restarts in a pool's upgrade, with and without Evenkeel
	go run ./hack/bench/upgrades
