// Draft routes for a mirror's status, and for its proof of a conflict in the origin's signatures.
import { type Route, requireFound } from '../../server/route.ts'
import {
  defineArray,
  defineBinaryBody,
  defineErrorResponse,
  defineObject,
  INTEGER,
  makeNullable,
  STRING,
  TIMESTAMP,
} from '../../server/schemas.ts'
import type { RouteContext } from './context.ts'

export function createMirrorRoutes({ mirror }: RouteContext): Route[] {
  return [
    {
      method: 'GET',
      path: '/mirror',
      version: 'draft',
      summary: "Get a mirror's lag, its peers, and whether it agrees with its origin",
      schema: {
        response: {
          200: defineObject({
            origin: STRING,
            state: STRING,
            signing: STRING,
            key: makeNullable(STRING),
            conflict: makeNullable(defineObject({ text: STRING, statements: defineArray(STRING) })),
            mode: STRING,
            behind: INTEGER,
            completeThrough: makeNullable(TIMESTAMP),
            lagSeconds: makeNullable({ type: 'number' }),
            deadlines: defineArray(
              defineObject({
                name: STRING,
                digest: makeNullable(STRING),
                originDigest: makeNullable(STRING),
                agreement: STRING,
              }),
            ),
            troubles: defineArray(STRING),
            peers: defineArray(
              defineObject({
                url: STRING,
                status: STRING,
                holds: INTEGER,
                fetched: INTEGER,
                log: makeNullable(STRING),
                lastFault: makeNullable(STRING),
                lastDecision: makeNullable(STRING),
              }),
            ),
          }),
          404: defineErrorResponse('This server is not a mirror'),
        },
      },
      handler: () => requireFound(mirror, 'origin: this server is not a mirror').getStatus(),
    },
    {
      method: 'GET',
      path: '/mirror/conflict',
      version: 'draft',
      summary: 'Get the proof that the origin has signed two statements that cannot both be true',
      schema: {
        response: {
          200: defineBinaryBody('application/json', 'For horae receipt conflict'),
          404: defineErrorResponse('No conflict is recorded'),
        },
      },
      handler(_, reply) {
        const proof = JSON.stringify(requireFound(mirror?.proof, 'recorded conflict'), undefined, 2)
        return reply
          .type('application/json; charset=utf-8')
          .header('content-disposition', 'attachment; filename="conflict.json"')
          .send(proof)
      },
    },
  ]
}
