package ecosystem

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
)

func TestCiliumsLabelPatterns(t *testing.T) {
	for patterns, want := range map[string]bool{
		``: true, `k8s:!job-name`: true, `!released`: true, `k8s:app k8s:evenkeel`: true, `!(`: true,
		`!evenkeel\.dev/released`: false, `!job-name k8s:!evenkeel`: false, `k8s:app k8s:name`: false, `.* !.*released`: false,
	} {
		if got := InCiliumIdentity(&corev1.ConfigMap{Data: map[string]string{"labels": patterns}}, "evenkeel.dev/released"); got != want {
			t.Errorf("with %q the label counts: %t, want %t", patterns, got, want)
		}
	}
}

func TestTheDeschedulersImage(t *testing.T) {
	for image, want := range map[string]bool{
		"descheduler": true, "registry.example:5000/mirror/descheduler:v1": true, "registry.example/descheduler@sha256:abc": true,
		"registry.example/descheduler/exporter:v1": false, "descheduler-ui": false,
	} {
		if got := Deschedules(&corev1.PodSpec{Containers: []corev1.Container{{Image: image}}}); got != want {
			t.Errorf("%s: %t, want %t", image, got, want)
		}
	}
}
