export default { concurrency: 2 }
