.PHONY: bench days

bench: ## Benchmark the solver (DATA=folder adds public data sets, ONLY=section,... picks sections)
	go run ./hack/bench -data '$(DATA)' -only '$(ONLY)'

days: ## Compare node-hours and evictions over two autoscaled days (DATA=folder, ONLY=setup,...)
	go run ./hack/bench/days -data '$(DATA)' -only '$(ONLY)'
