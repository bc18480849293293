.PHONY: generate verify

CRD := config/crd/bases/evenkeel.dev_rebalancepolicies.yaml
GENERATED := api/v1alpha1/zz_generated.deepcopy.go internal/cluster/snapshot/vpa/zz_generated.deepcopy.go $(CRD) config/rbac/role.yaml config/rbac/access.yaml config/rbac/admission-policy.yaml \
	config/manager/manager.yaml config/webhook/webhook.yaml $(CHART)/files/crd.yaml $(CHART)/files/role.yaml docs/reference/policy.md \
	examples/cluster.yaml examples/usage.csv

# Renders chart templates into a file of config/, so that the two installs cannot drift apart.
render = manifests=$$($(call tool,helm) template evenkeel $(CHART) --namespace evenkeel-system --set image.repository=evenkeel \
	$(foreach template,$(2),--show-only templates/$(template).yaml)) && \
	printf '\# Generated from the chart by make generate. Do not edit.\n%s\n' "$$manifests" | sed '/^ *$$/d; /^\# Source:/d' >config/$(1)

generate: ## Regenerate deep copies, the CRD, RBAC, config/, docs/reference/policy.md and the example cluster
	$(call tool,controller-gen) object crd:allowDangerousTypes=true rbac:roleName=evenkeel paths=./api/... paths=./controllers/... \
		output:crd:dir=config/crd/bases output:rbac:dir=config/rbac
	$(call tool,controller-gen) object paths=./internal/cluster/snapshot/vpa
	go run ./hack/crdrules $(CRD)
	cp $(CRD) $(CHART)/files/crd.yaml
	cp config/rbac/role.yaml $(CHART)/files/role.yaml
	@$(call render,rbac/access.yaml,account checkpoint user-roles)
	@$(call render,rbac/admission-policy.yaml,admission-policy)
	@$(call render,manager/manager.yaml,deployment monitoring)
	@$(call render,webhook/webhook.yaml,webhook certificate)
	go run ./hack/apidoc $(CRD) api/v1alpha1/annotations.go docs/reference/policy.md
	go run ./hack/example examples/cluster.yaml examples/usage.csv

verify: ## Fail if a generated file is stale or a go.mod is untidy
	@before=$$(cksum $(GENERATED) 2>&1); $(MAKE) --no-print-directory generate || exit; \
	stale=$$(cksum $(GENERATED) | grep -vxF "$$before" | cut -d ' ' -f 3); \
	[ -z "$$stale" ] || { echo "Stale, and now regenerated:" $$stale >&2; exit 1; }
	for module in . hack/tools hack/lint $(SIDE_MODULES); do go -C $$module mod tidy -diff || exit; done
