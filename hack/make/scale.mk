.PHONY: scale

NODES ?= 100,1000
IN_PROCESS_NODES ?= 100,1000,5000
HISTORY_NODES ?= 1000

scale: ## Measure the controller on large clusters (DESCHEDULER=path; NODES, IN_PROCESS_NODES, HISTORY_NODES)
	go build -o bin/scale ./hack/scale
	bin/scale -descheduler '$(DESCHEDULER)' -nodes '$(NODES)' -in-process-nodes '$(IN_PROCESS_NODES)' -history-nodes '$(HISTORY_NODES)'
