package notes

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/shunbft/shun/messages"
)

const (
	// MaxFile is the longest next file, in its canonical form. One with twice 64 members has about 16 KiB.
	MaxFile = 128 << 10

	approvalPrefix    = "shun-approval/"
	certificateHeader = "shun certificate 1\n"
	// MaxCertificate is the longest certificate, in bytes.
	MaxCertificate = len(certificateHeader) + MaxNote + 1 + MaxFile
)

// Approval says that a committee shall end its era, and that the next is the one in a file.
type Approval struct {
	Log Digest
	Era uint64
	// Committee is the hash of the one that ends, and File the SHA-256 of the next file's canonical form.
	Committee, File Digest
}

// SignedApproval is an approval with signatures.
type SignedApproval = Signed[Approval]

// Approval returns what a member signs to approve the next file with a digest.
func (c Committee) Approval(file Digest) Approval { return Approval{c.Log(), c.Era, c.Hash(), file} }

func (a Approval) log() Digest { return a.Log }

func (a Approval) text() string {
	return fmt.Sprintf("%s%v@%d\ncommittee %v\nfile %v\n", approvalPrefix, a.Log, a.Era, a.Committee, tlog.Hash(a.File))
}

// parseApproval takes only an approval of this committee's.
func (c Committee) parseApproval(text string) (a Approval, err error) {
	var log, committee, file string
	_, _ = fmt.Sscanf(text, approvalPrefix+"%64s@%d\ncommittee %s\nfile %s\n", &log, &a.Era, &committee, &file)
	a.Log, _ = ParseDigest(log)
	a.Committee, _ = ParseDigest(committee)
	hash, _ := tlog.ParseHash(file)
	switch a.File = Digest(hash); {
	case a.text() != text:
		return Approval{}, errors.New("it is not an approval")
	case a.Log == c.Log() && a.Era != c.Era:
		return Approval{}, fmt.Errorf("it would end era %d, and this is era %d", a.Era, c.Era)
	case a != c.Approval(a.File):
		return Approval{}, errors.New("it is of another committee")
	}
	return a, nil
}

// ApprovalBy returns an approval of this era's that one member has signed, with only that signature.
func (c Committee) ApprovalBy(id messages.ID, text []byte) (SignedApproval, error) {
	return openOne(text, c.parseApproval, c, id)
}

// Certify returns the entry that ends an era: a header, an approval with n−t signatures, an empty
// line, and the file.
func (c Committee) Certify(approval SignedApproval, file []byte) ([]byte, error) {
	approval.Signatures = approval.Signatures[:min(len(approval.Signatures), c.Quorum())]
	value := fmt.Appendf(nil, "%s%s\n%s", certificateHeader, approval.Text(), file)
	if _, err := c.OpenCertificate(value); err != nil {
		return nil, err
	}
	return value, nil
}

var errNoCertificate = errors.New("it is not a certificate")

// OpenCertificate returns the file in a certificate of this era. It does not read the file: honest
// members have, before they signed.
//
// Logs end by this rule, so what it accepts can never change. It hashes at most [MaxFile] bytes, and
// checks at most n−t signatures, up to the first that is false.
func (c Committee) OpenCertificate(value []byte) (file []byte, err error) {
	rest, ok := bytes.CutPrefix(value, []byte(certificateHeader))
	if !ok || len(value) > MaxCertificate {
		return nil, errNoCertificate
	}
	parts := bytes.SplitN(rest, []byte("\n\n"), 3)
	if len(parts) != 3 || len(parts[2]) > MaxFile {
		return nil, errNoCertificate
	}
	file = parts[2]
	if lines := 1 + bytes.Count(parts[1], []byte("\n")); lines != c.Quorum() {
		return nil, fmt.Errorf("a certificate takes %d signatures, not %d", c.Quorum(), lines)
	}
	want := c.Approval(sha256.Sum256(file))
	text := rest[:len(rest)-len(file)-1]
	if !bytes.HasPrefix(text, []byte(want.text()+"\n")) {
		return nil, errors.New("the certificate's approval is of another committee or file")
	}
	signed, err := open(text, func(string) (Approval, error) { return want, nil }, want.Log, c.Members)
	if err != nil {
		return nil, fmt.Errorf("bad certificate: %w", err)
	}
	if !bytes.Equal(signed.Text(), text) {
		return nil, errors.New("the certificate's signatures are not those of n−t members, by rising id")
	}
	return file, nil
}

// MayBeCertificate reports whether a value begins as a certificate does.
func MayBeCertificate(value []byte) bool { return bytes.HasPrefix(value, []byte(certificateHeader)) }

// IsCertificate is the test by which the committee's log ends.
func (c Committee) IsCertificate(value []byte) bool {
	_, err := c.OpenCertificate(value)
	return err == nil
}
