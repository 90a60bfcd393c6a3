export const command = 'cp -R src dist'
