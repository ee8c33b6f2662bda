// Headless Chromium with a software WebGPU adapter: the one named by CHROMIUM, or on the PATH, or else the one in
// @sparticuz/chromium, which is for Linux on x64.
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'

async function executable() {
  const installed = ['chromium', 'chromium-browser', 'google-chrome']
    .flatMap((name) => (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)))
    .find((path) => existsSync(path))
  return process.env.CHROMIUM ?? installed ?? (await import('@sparticuz/chromium')).default.executablePath()
}

export async function launchChromium() {
  // Chromium brings its own SwiftShader, and must not find the one that with-gpu gives to Node.
  const { VK_ICD_FILENAMES, LD_LIBRARY_PATH, ...env } = process.env
  return chromium.launch({
    executablePath: await executable(),
    args: ['--enable-unsafe-webgpu', '--use-webgpu-adapter=swiftshader', '--disable-quic'],
    env,
  })
}

/** A page, and all that it or its workers report as wrong. */
export async function openPage(browser, url, options = {}) {
  const page = await browser.newPage(options)
  const complaints: string[] = []
  page.on('console', (message) => ['error', 'warning'].includes(message.type()) && complaints.push(message.text()))
  page.on('pageerror', (error) => complaints.push(error.message))
  await page.goto(url)
  return { page, complaints }
}
