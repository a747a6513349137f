import type { Signer } from 'hermes:signed-doc/types'
import type { DocumentType } from '../shared/document-types.ts'
import type { ValidationContext } from '../validation/context.ts'

/** An admin may sign with the `admin.catalyst` scheme or, as in older layouts, with role 0 or roles 100 to 108. */
function isAdminKid({ admin, role }: Signer): boolean {
  return admin || role === 0 || (role >= 100 && role <= 108)
}

/** Returns why `signer` may not sign a document of `type`, or undefined if it may. */
function findRoleError(signer: Signer, type: DocumentType, admins: ReadonlySet<string>): string | undefined {
  const { person: shortId, role } = signer
  if (type.signer === 'admin') {
    if (!admins.has(shortId)) return `a ${type.label} needs an admin's signature, and ${shortId} is not in admins`
    if (!isAdminKid(signer)) return `a ${type.label} needs an admin's role, and ${shortId} signed with role ${role}`
  } else if (signer.admin) return `${shortId} signed as admin.catalyst, which may not sign a ${type.label}`
  else if (role !== type.signer)
    return `a ${type.label} needs role ${type.signer}, and ${shortId} signed with role ${role}`
  return undefined
}

export function checkRole(context: ValidationContext, type: DocumentType): void {
  for (const signer of context.header.signers) {
    const message = findRoleError(signer, type, context.settings.admins)
    if (message) context.addProblem('role', message)
  }
}
