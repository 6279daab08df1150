import numpy as np
LOG=[]
def warn_of_drift(request, terms, nobs):
    r=terms.failures; use=r>0; R=np.maximum(r-1+terms.trailing,0)[use].sum()
    q=1-r[use]/nobs[use]
    D=(terms.trailing[use]-q).sum(); sd=np.sqrt((q*(1-q)).sum())
    A=(terms.trailing[use]*(1-q)).sum()
    L=terms.likelihood
    mean=(L.survived+np.bincount(L.owner,L.width*L.count,r.size)/2)/np.maximum(r,1)
    z=L.width/mean[L.owner]
    G=(L.count*z*z/r[L.owner]*(r[L.owner]+terms.trailing[L.owner]>1)).sum()
    LOG.append((A/R**.5,D/R**.5,D/max(sd,1e-9),G/R**.5))
