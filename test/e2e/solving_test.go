//go:build e2e

package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

// hardToSolve is a spec under which the search for a pool from hardPool takes as long as the controller allows.
const hardToSolve = "mode: Plan, algorithm: branch-and-bound, budget: {maxMoves: 40}"

// hardPool has as many pods as branch and bound takes, and no two of the same size.
func (c *testCluster) hardPool(t *testing.T) *pool {
	t.Helper()
	p, random := c.pool(t, "hard"), rand.New(rand.NewPCG(1, 2))
	p.addNodes(32, "a", "b", "c", "d")
	deployments := make([]*appsv1.Deployment, 40)
	for i := range deployments {
		deployments[i] = p.deployment(fmt.Sprint("app", i), 1, fmt.Sprint(1000+random.IntN(2000), "m"))
		deployments[i].Spec.Template.Spec.Containers[0].Resources.Requests[corev1.ResourceMemory] = resource.MustParse(fmt.Sprint(4000+random.IntN(8000), "Mi"))
	}
	p.deploy(deployments...)
	p.addNodes(32, "e", "f", "g", "h")
	return p
}

// The move's pod is evicted only after the other policy's search has begun. So its replacement is gated,
// steered and awaited during that search, or else the search ends first.
func TestAMoveGoesOnWhileAnotherPolicyIsSolved(t *testing.T) {
	t.Parallel()
	c := ownCluster(t)
	// The search uses every core that it gets, and would be over in no time on many.
	controller := &appsv1.Deployment{}
	must(t, c.Client.Get(t.Context(), client.ObjectKey{Namespace: sandbox.Namespace, Name: sandbox.Release}, controller))
	container := &controller.Spec.Template.Spec.Containers[0]
	container.Env = append(container.Env, corev1.EnvVar{Name: "GOMAXPROCS", Value: "1"})
	must(t, c.Client.Update(t.Context(), controller))
	c.startController(t, noElection)

	hard, moving := c.hardPool(t), c.pool(t, "moving")
	moving.lopsided(8, moving.deployment("web", 2, "2"))
	moving.refuseEvictions(http.StatusTooManyRequests)
	moving.applyPolicy("")
	moving.awaitMove(v1alpha1.MoveEvicting)

	hard.applyPolicy(hardToSolve)
	hard.awaitThat("the controller has taken the policy up", func() bool { return hard.policy().Status.Phase != "" })
	moving.intercept(nil)
	moving.expectLanded([]v1alpha1.Move{moving.awaitMove(v1alpha1.MoveSucceeded)})
	if status := hard.policy().Status; status.ObservedGeneration != 0 {
		t.Fatalf("the move ended only after the other policy's search, which left it %s", status.Phase)
	}
	expect(hard, "the phase during the search", hard.policy().Status.Phase, v1alpha1.PhaseSettling)

	// The search gives way to one for a new spec.
	hard.patch(hard.policyRef(), "spec: {algorithm: null, budget: {maxMoves: 4}}")
	expect(hard, "moves planned for the new spec", len(hard.awaitPhase(v1alpha1.PhasePlanned).Plan.Moves), 4)
}
