import { readdirSync, readFileSync } from 'node:fs'

function licenceOf(folder) {
  const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'))
  const files = readdirSync(folder).filter((file) => /^licen[cs]e/i.test(file))
  const texts = files.map((file) => readFileSync(`${folder}/${file}`, 'utf8'))
  return [`${name} ${version} (${license})`, ...texts].join('\n\n')
}

/** The licences of the packages whose code is in a bundle, from the metafile of esbuild. */
export function licencesOf({ outputs }) {
  const used = Object.values(outputs).flatMap(({ inputs }) => Object.entries(inputs))
  const folders = used.flatMap(([path, { bytesInOutput }]) =>
    bytesInOutput > 0 ? (/^[^:]*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []) : [],
  )
  return [...new Set(folders)].sort().map(licenceOf).join('\n\n\n')
}
