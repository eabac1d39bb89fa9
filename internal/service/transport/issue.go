package transport

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/padmm/padmm/internal/fault"
)

const (
	backdating = 24 * time.Hour // clocks differ

	// DefaultDays keeps a certificate, with its backdating and its last second,
	// within the 825 days beyond which Apple's systems refuse it.
	DefaultDays = 823
)

var hostName = regexp.MustCompile(`^(\*\.)?[\w-]+(\.[\w-]+)*$`)

// WriteCredentials makes a new authority and writes what each party needs to
// the folders client, coordinator and worker under dir. The authority's key is
// thrown away, so nothing more can ever be signed. The coordinator's certificate
// also names loopback and hosts, for gRPC clients that check the host's name.
//
// It replaces nothing: if any of the files exists the error is an fs.ErrExist.
func WriteCredentials(dir string, hosts []string, lifetime time.Duration) error {
	files, err := issue(hosts, lifetime)
	if err != nil {
		return err
	}
	names := slices.Sorted(maps.Keys(files))
	for _, name := range names {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fault.Inputf("%s: %w; choose another folder, or give --renew", filepath.Join(dir, name), fs.ErrExist)
		}
	}
	for i, name := range names {
		path := filepath.Join(dir, name)
		if err = os.MkdirAll(filepath.Dir(path), 0o700); err == nil {
			err = os.WriteFile(path, files[name], 0o600)
		}
		if err != nil {
			// Half a set would be of no use, and would block the next try.
			for _, written := range names[:i+1] {
				_ = os.Remove(filepath.Join(dir, written))
			}
			return fmt.Errorf("writing credentials: %w", err)
		}
	}
	return nil
}

// CheckCredentials reports whether each party could start with its folder under dir.
func CheckCredentials(dir string) error {
	_, client := DialOptions(Coordinator, filepath.Join(dir, clientFolder))
	_, coordinator := NewGate(Coordinator, filepath.Join(dir, string(Coordinator)))
	_, worker := NewGate(Worker, filepath.Join(dir, string(Worker)))
	return errors.Join(client, coordinator, worker)
}

// issue returns the contents of every file, by relative name.
func issue(hosts []string, lifetime time.Duration) (map[string][]byte, error) {
	if lifetime <= 0 {
		return nil, fault.Inputf("a certificate's lifetime must be positive, found %v", lifetime)
	}
	now := time.Now()
	template := func(name string, uses ...x509.ExtKeyUsage) *x509.Certificate {
		return &x509.Certificate{
			Subject:   pkix.Name{CommonName: name},
			NotBefore: now.Add(-backdating),
			NotAfter:  now.Add(lifetime),
			KeyUsage:  x509.KeyUsageDigitalSignature, ExtKeyUsage: uses,
			DNSNames: []string{name}, BasicConstraintsValid: true,
		}
	}
	root := template("padmm authority " + rand.Text()[:8])
	root.IsCA, root.MaxPathLenZero, root.KeyUsage, root.DNSNames = true, true, x509.KeyUsageCertSign, nil
	leaves := map[Role]*x509.Certificate{
		Coordinator: template(Coordinator.ServerName(), x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth),
		Worker:      template(Worker.ServerName(), x509.ExtKeyUsageServerAuth),
	}
	if err := addHosts(leaves[Coordinator], append([]string{"localhost", "127.0.0.1", "::1"}, hosts...)); err != nil {
		return nil, err
	}
	authority, err := sign(root, nil)
	if err != nil {
		return nil, err
	}
	token := []byte(rand.Text() + "\n")
	files := map[string][]byte{
		filepath.Join(clientFolder, authorityFile):    authority.certificatePEM,
		filepath.Join(clientFolder, tokenFile):        token,
		filepath.Join(string(Coordinator), tokenFile): token,
	}
	for role, leaf := range leaves {
		signed, err := sign(leaf, authority)
		if err != nil {
			return nil, err
		}
		files[filepath.Join(string(role), authorityFile)] = authority.certificatePEM
		files[filepath.Join(string(role), certificateFile)] = signed.certificatePEM
		files[filepath.Join(string(role), keyFile)] = signed.keyPEM
	}
	return files, nil
}

func addHosts(c *x509.Certificate, hosts []string) error {
	for _, host := range hosts {
		switch ip := net.ParseIP(host); {
		case slices.Contains(c.DNSNames, host), slices.ContainsFunc(c.IPAddresses, ip.Equal):
		case ip != nil:
			c.IPAddresses = append(c.IPAddresses, ip)
		case hostName.MatchString(host):
			c.DNSNames = append(c.DNSNames, host)
		default:
			return fault.Inputf("host %q is neither a DNS name nor an IP address; give it without a port", host)
		}
	}
	return nil
}

type keyPair struct {
	certificate            *x509.Certificate
	key                    *ecdsa.PrivateKey
	certificatePEM, keyPEM []byte
}

// sign gives the template a new key. With no issuer it signs itself.
func sign(template *x509.Certificate, issuer *keyPair) (*keyPair, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	if issuer == nil {
		issuer = &keyPair{certificate: template, key: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.certificate, key.Public(), issuer.key)
	if err != nil {
		return nil, err
	}
	certificate, parseErr := x509.ParseCertificate(der)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(key)
	return &keyPair{
		certificate: certificate, key: key,
		certificatePEM: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}),
		keyPEM:         pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}),
	}, errors.Join(parseErr, keyErr)
}
