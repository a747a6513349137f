import { HoraeError } from '../../../../host/errors.ts'
import { MAX_REASON_LENGTH } from '../../../../host/extensions/signed-doc/index.ts'
import { decodeCid } from '../../../../host/formats/document/index.ts'
import { toQuarantineRecordJson } from '../../../documents/log/json.ts'
import { Field } from '../../../files/field.ts'
import { toPrintableJson } from '../../../files/printable.ts'
import { withStoredFund } from '../../../fund/directory/stored-fund.ts'
import { DEFAULT_STORE } from '../../terminal/flags.ts'

interface SetAsideFlags {
  reason?: string
  store?: string
  json?: boolean
}

export async function quarantineDocument(
  cid: string,
  { reason, store = DEFAULT_STORE, json }: SetAsideFlags,
): Promise<void> {
  Field.json('the argument', cid).parse('a CID', decodeCid)
  if (reason !== undefined && reason.length > MAX_REASON_LENGTH)
    throw new HoraeError('limit', `--reason has ${reason.length} characters; the limit is ${MAX_REASON_LENGTH}`, {
      field: '--reason',
      limit: MAX_REASON_LENGTH,
    })
  const record = await withStoredFund(store, (documents) => documents.quarantine(cid.trim().toLowerCase(), reason))
  const text = `${record.cid} is set aside. A running server continues within seconds, and a stopped one when it starts.`
  console.log(json ? toPrintableJson(toQuarantineRecordJson(record)) : text)
}
