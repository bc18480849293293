package devices

import (
	"math/rand/v2"
	"testing"

	resourcev1 "k8s.io/api/resource/v1"
	"k8s.io/apimachinery/pkg/api/resource"
)

func TestARememberedAnswerIsTheSelectorsOwn(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for expression, plain := range map[string]bool{
		`device.driver == "a.io"`: true,
		`device.attributes["a.io"].size == 1 || has(device.attributes['b.io'].size)`: true,
		`device.capacity["a.io"].size.compareTo(quantity("1")) > 0`:                  true,
		`device.attributes["a.io"].exists(name, name == "id")`:                       false,
		`device.attributes["a.io"].size() > 1`:                                       false,
		`device.attributes["a.io"]["i" + "d"] == 1`:                                  false,
		`cel.bind(d, device, d.attributes["a.io"].id == 1)`:                          false,
	} {
		remembering := &selector{expression: expression}
		for range 200 {
			device := &resourcev1.Device{Attributes: map[resourcev1.QualifiedName]resourcev1.DeviceAttribute{}, Capacity: map[resourcev1.QualifiedName]resourcev1.DeviceCapacity{}}
			for _, name := range []resourcev1.QualifiedName{"size", "id", "c.io/size"} {
				if random.IntN(3) > 0 {
					device.Attributes[name] = resourcev1.DeviceAttribute{IntValue: new(random.Int64N(3))}
					device.Capacity[name] = resourcev1.DeviceCapacity{Value: *resource.NewQuantity(random.Int64N(3), resource.DecimalSI)}
				}
			}
			driver := []string{"a.io", "b.io"}[random.IntN(2)]
			want, wantErr := Selects(expression, driver, device)
			if got, err := remembering.selects(driver, device); got != want || (err == nil) != (wantErr == nil) {
				t.Fatalf("%s on %+v: got %t, %v; want %t, %v", expression, device, got, err, want, wantErr)
			}
		}
		if remembered := len(remembering.answers) > 0; remembered != plain {
			t.Errorf("%s: remembered is %t", expression, remembered)
		}
	}
}
