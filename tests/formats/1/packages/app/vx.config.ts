import { command } from '../../preset.ts'

const cache = { inputs: { files: ['src'], modules: ['stub'] }, outputs: { files: ['dist'] } }
export default { tasks: { build: { exec: { command }, cache } } }
