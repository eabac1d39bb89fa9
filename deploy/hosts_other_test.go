//go:build !linux

package deploy

import "testing"

func TestHosts(t *testing.T) { t.Skip("skipping: network namespaces need Linux") }
