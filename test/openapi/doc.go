// Package openapi holds a member's real answers against the description that it serves. It is a
// module of its own, so that the validator stays out of what users build.
package openapi
