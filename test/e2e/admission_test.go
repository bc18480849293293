//go:build e2e

package e2e

import (
	"cmp"
	"context"
	"encoding/json"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"sync"

	admissionv1 "k8s.io/api/admission/v1"
	registrationv1 "k8s.io/api/admissionregistration/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/evenkeel-io/evenkeel/hack/sandbox"
)

// hook sees a write by the controller before the API server makes it. It
// returns zero to let it pass, or the HTTP status with which to refuse it.
type hook func(request *admissionv1.AdmissionRequest) int32

// admissionHooks is a validating webhook with which tests stop a move at an exact point.
type admissionHooks struct {
	mutex sync.Mutex
	// byPool is keyed by the name that a pool's namespace and policy share, or by that of a node.
	byPool map[string]hook
}

func startAdmissionHooks(ctx context.Context, box *sandbox.Sandbox) (*admissionHooks, error) {
	hooks := &admissionHooks{byPool: map[string]hook{}}
	return hooks, box.Client.Create(ctx, &registrationv1.ValidatingWebhookConfiguration{
		ObjectMeta: metav1.ObjectMeta{Name: "hooks"},
		Webhooks: []registrationv1.ValidatingWebhook{{
			Name:         "hooks.test.evenkeel.dev",
			ClientConfig: serveAdmission(ctx, hooks.admit),
			Rules: []registrationv1.RuleWithOperations{{
				Operations: []registrationv1.OperationType{registrationv1.Create, registrationv1.Update},
				Rule: registrationv1.Rule{
					APIGroups: []string{"*"}, APIVersions: []string{"*"},
					Resources: []string{"pods", "pods/status", "pods/eviction", "rebalancepolicies/status", "nodes"},
				},
			}},
			MatchConditions:         []registrationv1.MatchCondition{{Name: "controller", Expression: "request.userInfo.username == '" + sandbox.ControllerUser + "'"}},
			SideEffects:             new(registrationv1.SideEffectClassNone),
			AdmissionReviewVersions: []string{"v1"},
		}},
	})
}

func (h *admissionHooks) admit(request *admissionv1.AdmissionRequest) admissionv1.AdmissionResponse {
	h.mutex.Lock()
	decide := h.byPool[cmp.Or(request.Namespace, request.Name)]
	h.mutex.Unlock()
	if decide != nil {
		if code := decide(request); code != 0 {
			return admissionv1.AdmissionResponse{Result: &metav1.Status{Code: code, Message: "refused by the test"}}
		}
	}
	return admissionv1.AdmissionResponse{Allowed: true}
}

// serveAdmission serves a webhook on loopback until the context ends.
func serveAdmission(ctx context.Context, admit func(*admissionv1.AdmissionRequest) admissionv1.AdmissionResponse) registrationv1.WebhookClientConfig {
	server := httptest.NewTLSServer(http.HandlerFunc(func(writer http.ResponseWriter, incoming *http.Request) {
		var review admissionv1.AdmissionReview
		if err := json.NewDecoder(incoming.Body).Decode(&review); err != nil {
			http.Error(writer, err.Error(), http.StatusBadRequest)
			return
		}
		response := admit(review.Request)
		response.UID = review.Request.UID
		review.Request, review.Response = nil, &response
		if err := json.NewEncoder(writer).Encode(review); err != nil {
			http.Error(writer, err.Error(), http.StatusInternalServerError)
		}
	}))
	context.AfterFunc(ctx, server.Close)
	return registrationv1.WebhookClientConfig{
		URL: &server.URL, CABundle: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}),
	}
}

// intercept replaces the pool's hook. Nil removes it.
func (p *pool) intercept(decide hook) {
	p.admission.mutex.Lock()
	defer p.admission.mutex.Unlock()
	p.admission.byPool[p.name] = decide
}

// refuseEvictions answers every eviction in the pool with code.
func (p *pool) refuseEvictions(code int32) {
	p.intercept(func(request *admissionv1.AdmissionRequest) int32 {
		if request.SubResource == "eviction" {
			return code
		}
		return 0
	})
}
