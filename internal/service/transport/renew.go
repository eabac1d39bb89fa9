package transport

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/padmm/padmm/internal/fault"
)

// RenewCredentials replaces the certificates under dir by those of a new
// authority, and keeps the tokens and the coordinator's hosts. Each ca.crt goes on
// trusting the earlier authorities until they expire, so that the servers can
// change over one at a time.
func RenewCredentials(dir string, hosts []string, lifetime time.Duration) error {
	coordinator := filepath.Join(dir, string(Coordinator))
	earlier, err := readCertificates(filepath.Join(coordinator, authorityFile))
	if err != nil {
		return err
	}
	chain, err := readCertificates(filepath.Join(coordinator, certificateFile))
	if err != nil {
		return err
	}
	hosts = slices.Concat(hosts, chain[0].DNSNames)
	for _, ip := range chain[0].IPAddresses {
		hosts = append(hosts, ip.String())
	}
	files, err := issue(hosts, lifetime)
	if err != nil {
		return err
	}
	trusted := files[filepath.Join(clientFolder, authorityFile)]
	for _, authority := range earlier {
		if time.Now().Before(authority.NotAfter) {
			trusted = append(trusted, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: authority.Raw})...)
		}
	}
	holders, _ := fs.Glob(os.DirFS(dir), usersFolder+"/*/"+authorityFile)
	for _, folder := range []string{clientFolder, string(Coordinator), string(Worker)} {
		holders = append(holders, filepath.Join(folder, authorityFile))
	}
	for _, name := range holders {
		if err := replaceFile(filepath.Join(dir, name), trusted); err != nil {
			return err
		}
	}
	for _, role := range []Role{Worker, Coordinator} {
		for _, file := range []string{keyFile, certificateFile} {
			name := filepath.Join(string(role), file)
			if err := replaceFile(filepath.Join(dir, name), files[name]); err != nil {
				return err
			}
		}
	}
	return nil
}

// readCertificates returns at least one.
func readCertificates(path string) (certificates []*x509.Certificate, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fault.Inputf("%w; there are no credentials to renew", err)
	}
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			certificates = append(certificates, certificate)
		}
	}
	if len(certificates) == 0 {
		return nil, fault.Inputf("%s holds no PEM certificate", path)
	}
	return certificates, nil
}

// replaceFile shows a running server the old file or the new one, never a part.
func replaceFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".new-")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
