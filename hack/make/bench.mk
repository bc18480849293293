.PHONY: bench days upgrades

bench: ## Benchmark the solver (DATA=folder adds public data sets, ONLY=section,... picks sections)
	go run ./hack/bench -data '$(DATA)' -only '$(ONLY)'

days: ## Compare node-hours and evictions over two autoscaled days (DATA=folder; KARPENTER, ONLY, PARALLEL)
	go run ./hack/bench/days -data '$(DATA)' -only '$(ONLY)' -karpenter '$(KARPENTER)' -parallel $(or $(PARALLEL),3)

upgrades: ## Count the restarts in a pool's upgrade, with and without Evenkeel
	go run ./hack/bench/upgrades
