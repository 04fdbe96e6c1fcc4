package expr

import (
	"fmt"
	"testing"
)

func TestCacheReusesAndStaysBounded(t *testing.T) {
	var cache Cache
	first, _ := cache.Compile("permitAll")
	if again, _ := cache.Compile("permitAll"); first == nil || again != first {
		t.Error("compiled twice")
	}
	for i := range 6000 {
		source := fmt.Sprintf("#a matches 'a{%d}' or #b == %d", i%200, i)
		if p, err := cache.Compile(source); err != nil || p.source != source {
			t.Fatalf("%s: %v, %v", source, p, err)
		}
	}
	var held int64
	for i := range cache.slots {
		if p := cache.slots[i].Load(); p != nil {
			held += p.weight()
		}
	}
	if held != cache.weight.Load() || held > maxCachedBytes || held < maxCachedBytes/2 {
		t.Errorf("holds %d bytes and counts %d", held, cache.weight.Load())
	}
}
